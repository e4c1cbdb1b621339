"""The simulation tables of five published papers, rerun."""
