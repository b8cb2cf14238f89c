"""
Fill a sensor's outage
======================

Three simulated thermometers share a daily cycle and the weather. One fails for two days, and is filled from
the others and from its own usual day, with a band that should hold the truth 95 times in 100.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import tcstudio

rng, hours = np.random.default_rng(0), pd.date_range("2024-05-01", periods=24 * 21, freq="h")
day, weather = -np.cos(2 * np.pi * (hours.hour - 3) / 24), 0.3 * rng.normal(size=len(hours)).cumsum()
places = {"roof": (16, 6), "garden": (14, 4), "shed": (17, 8)}
truth = pd.DataFrame({name: mean + swing * day + weather for name, (mean, swing) in places.items()}, hours)
truth += 0.3 * rng.normal(size=truth.shape)
readings = truth.copy()
readings.loc["2024-05-10":"2024-05-11", "garden"] = np.nan

result = tcstudio.recover(readings, uncertainty=True)
week = slice("2024-05-08", "2024-05-13")
filled, error = (result.to_pandas(part).garden[week] for part in ("values", "uncertainty"))

figure, axis = plt.subplots(figsize=(10, 3), layout="constrained")
axis.fill_between(filled.index, filled - 1.96 * error, filled + 1.96 * error, alpha=0.25)
axis.plot(filled, label="filled")
axis.plot(truth.garden[week], ".", color="0.2", markersize=3, label="true")
axis.set(ylabel="°C in the garden")
axis.legend()
print(result.explanation)
