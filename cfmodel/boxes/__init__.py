"""The native search where there is no closed form: branch and bound over boxes of powers."""
