"""The server. Each part uses only those below it.

server       starts, reloads and stops the rest
transports/  gRPC and HTTP
operations   what each call does, whatever carries it
workers/     the processes that solve and translate
jobs/        accepted calls, and their messages as bytes
access/      addresses, certificates and tokens
runtime/     what all calls share: memory, the event loop, the log and metrics
"""
