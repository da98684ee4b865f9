"""Compiled building blocks. They work in place on the top left corner of padded matrices."""
