"""The hazard monitor. It sees the truth, shares no logic with the equipment, and nothing that it learns goes back."""
