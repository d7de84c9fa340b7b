"""The hydro-dispatch master (Song and Wei 2022, doi:10.3390/en15113886)."""
