"""Buses and branches: balances, power flow, and the state that must survive an outage."""
