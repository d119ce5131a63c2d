"""The vocabulary that every family is built from: flexures, bodies, ports, actuators and loads."""
