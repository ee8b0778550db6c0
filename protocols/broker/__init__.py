"""Rounds between organisations, through an MQTT broker that every party dials out to."""
