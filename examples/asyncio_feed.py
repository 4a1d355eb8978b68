"""Watch a live feed from an asyncio program: python examples/asyncio_feed.py

`quotes` stands for a websocket. It makes up two prices, one of which turns wild halfway.
"""

import asyncio
import math
import random
from datetime import UTC, datetime, timedelta

from shiftwatch import monitor


async def quotes(count=1200):
    noise, prices = random.Random(1), {"EURUSD": 1.08, "USDJPY": 151.0}
    start = datetime(2024, 5, 1, 9, tzinfo=UTC)
    for second in range(count):
        for symbol in prices:
            is_wild = symbol == "USDJPY" and second >= count // 2
            prices[symbol] *= math.exp(noise.gauss(0, 4e-4 if is_wild else 1e-4))
            yield symbol, start + timedelta(seconds=second), prices[symbol]
        await asyncio.sleep(0.001)


async def main():
    # The first run loads the compiled kernels, which the loop should not wait for.
    await asyncio.to_thread(monitor.replay, [random.random() for _ in range(600)])
    with monitor.Monitor(false_alarm="1d") as watcher:
        async for symbol, time, price in quotes():
            for alert in watcher.update(price, time=time, stream=symbol):
                print(symbol, alert)
        saved = await asyncio.to_thread(watcher.dump)
    print(monitor.load(saved))


if __name__ == "__main__":
    asyncio.run(main())
