"""Counts that describe music, and how far two collections differ in them."""
