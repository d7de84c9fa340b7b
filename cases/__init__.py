"""Typed, validated inputs, their readers and the bundled studies."""
