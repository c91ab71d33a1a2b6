"""What runs beside each vehicle: its pilot, the shared timetable, and the crew that obeys the mission node."""
