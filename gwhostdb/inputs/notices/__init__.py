"""Notices of other triggers than mergers, such as Einstein Probe's, Swift's and IceCube's: a position and its error."""
