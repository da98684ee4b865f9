"""Results as text, tables, files and plots, made from their JSON form.

The library and the SDK both use it, so that their results behave alike. It is not for programs to
import. It needs only NumPy; plots need Matplotlib too, and .mat files SciPy.
"""
