"""Syntax trees and tables to a checked, immutable model."""
