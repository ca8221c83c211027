"""When a model's terms switch, spike and repeat."""

from sweep.model.calendar.clocks import Calendar, Clocks

__all__ = ["Calendar", "Clocks"]
