"""What a soak does inside a run: it provokes the equipment, and judges whether the section recovers."""
