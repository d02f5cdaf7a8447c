"""Classical density functional theory in one dimension, for any model."""
