"""Driftscope: when data drifted, where and why, and a repaired model."""
