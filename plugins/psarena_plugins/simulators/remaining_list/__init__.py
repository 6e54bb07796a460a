"""The plain estimator of the open queue, from Sigman's notes, which checks `virtual_time`."""
