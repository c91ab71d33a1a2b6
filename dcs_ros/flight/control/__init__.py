"""What runs beside each vehicle: its pilot, the shared timetable, and the group that obeys the mission node."""
