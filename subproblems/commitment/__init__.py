"""The per-period checks of a commitment (Sha, Wang and Wang 2021, doi:10.3390/en14185618)."""
