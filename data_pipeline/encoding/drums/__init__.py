"""The drums task: hits on a grid of sixteenths, and what a drummer is told."""
