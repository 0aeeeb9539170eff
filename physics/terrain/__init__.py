"""Fine terrain around a landing site, and where on it a lander is safe (Lunghi, 2017)."""
