"""Fields of 3D dipoles in layered ground."""
