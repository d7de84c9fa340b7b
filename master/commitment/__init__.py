"""The unit-commitment master (Sha, Wang and Wang 2021, doi:10.3390/en14185618)."""
