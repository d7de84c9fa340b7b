"""The study file: its document, its shared settings and its copy in a result."""
