"""The stages that graphs are made of."""
