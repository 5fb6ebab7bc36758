"""The post, line points, coders, crossings, locomotives and trains. `kinds.py` declares them."""
