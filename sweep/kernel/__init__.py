"""From equations to a compiled stepper."""
