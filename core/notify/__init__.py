"""Telling people about alarms, once each."""
