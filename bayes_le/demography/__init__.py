"""The arithmetic of demography, for NumPy arrays and PyTensor tensors alike."""
