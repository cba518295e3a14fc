"""How well the model predicts, and what a decision would change: the figures behind the prediction views."""
