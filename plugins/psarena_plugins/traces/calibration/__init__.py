"""Fits a server to measured response times; see docs/background/calibration.md.

`calibrating` is the way in. It has `attained_fit` and `delay_fit` each find a server for the `measurements`, and
`assessment` judge the better one on requests that were held out. `exhibits` shows the result.
"""
