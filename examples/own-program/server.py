"""Counts the UDP packets of each picture, and tells the sender how many came."""

import socket
from collections import Counter


def main() -> None:
    received: Counter[tuple[str, int]] = Counter()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        sock.bind(("", 7000))
        while True:
            message, sender = sock.recvfrom(2000)
            if message in (b"ready?", b"how many?"):
                sock.sendto(message + str(received[sender]).encode(), sender)
            else:
                received[sender] += 1


if __name__ == "__main__":
    main()
