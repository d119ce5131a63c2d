"""Plots and 3D pictures, each as PDF and PNG."""
