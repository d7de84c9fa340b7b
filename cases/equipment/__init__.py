"""The loads, units and renewables that several kinds of study read alike."""
