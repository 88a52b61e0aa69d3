"""The top layer of a road along an air-coupled line."""
