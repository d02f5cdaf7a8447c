"""Phase equilibria: a file for each public function, with its solver."""
