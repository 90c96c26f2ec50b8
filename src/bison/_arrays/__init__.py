"""The plain arrays that a fit works on, and passes over them."""
