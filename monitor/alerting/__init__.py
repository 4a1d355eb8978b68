"""From the detectors' alarms to alerts: one for each event, with its verdict and its end."""
