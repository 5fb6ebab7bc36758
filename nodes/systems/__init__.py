"""The dispatch systems, each declared once as a `DispatchSystem`. `cyclic/` and `on_demand/` are what they share."""
