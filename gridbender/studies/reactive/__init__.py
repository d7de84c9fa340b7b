"""Reactive dispatch."""
