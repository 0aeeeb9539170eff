"""One reader for each family of shape formats. They report what a file says; `repair` makes a closed mesh of it."""
