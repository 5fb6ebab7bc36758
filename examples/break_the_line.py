"""Breaks the line when the first train leaves, and reports who falls silent: python break_the_line.py RUN SPAN"""

import asyncio
import sys

from peregon.bus import AsyncClient


async def main(run, span):
    async with AsyncClient(run) as client:
        events = await client.watch(events=True)
        await client.resume()
        async for event in events:
            if event["event"] == "train_departed":
                await client.add_fault("break", span, lasts="20s")
            elif event["event"] == "station_silent":
                print(f"{event['station']} fell silent at {event['t']} s")
                return


asyncio.run(main(*sys.argv[1:]))
