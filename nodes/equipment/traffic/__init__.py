"""The trains' motion and their drivers."""
