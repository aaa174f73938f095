"""How a call reaches a solver: channels, retries and replicas, or the solver in this process.

Every rule is written once, as a coroutine. The asyncio client awaits it. The blocking client
gives it a runtime whose waits block, and so runs it to its end with no event loop.
"""
