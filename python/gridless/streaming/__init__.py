"""A running stream: time, gaps, retunes, squelch, the closed loop, and each snapshot's gains."""
