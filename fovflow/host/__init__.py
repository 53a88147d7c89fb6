"""What runs around a graph: it loops over groups of pictures, and packs their bytes."""
