"""The second-order cone relaxation of AC power flow."""
