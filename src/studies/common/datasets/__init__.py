"""Dry sounds and measured impulse responses (RIRs, HRIRs, BRIRs), real and built in."""
