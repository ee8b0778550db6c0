"""Devices, the local problem compiled from them, and the host that answers messages for some agents."""
