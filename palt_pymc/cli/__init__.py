"""The palt command."""
