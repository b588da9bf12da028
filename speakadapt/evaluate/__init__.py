"""Error rates, significance, enrolment protocols and reports."""
