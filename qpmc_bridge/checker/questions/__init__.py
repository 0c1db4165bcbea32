"""What users ask: each question picks a method, and judges the interval that it gives."""
