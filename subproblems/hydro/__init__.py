"""The checks of a hydro dispatch: chance limits on the linear flow, and AC power flow."""
