"""Sends a picture as UDP packets, and asks the server how many came."""

import argparse
import socket
import time

PACKETS = 300


def ask(sock: socket.socket, question: bytes) -> int:
    """Returns the server's count. The question can be lost too, so it is repeated."""
    for _ in range(30):
        try:
            sock.send(question)
            answer = sock.recv(100)
            if answer.startswith(question):  # not a late answer to an earlier question
                return int(answer.removeprefix(question))
        except TimeoutError:
            pass
        except ConnectionRefusedError:
            time.sleep(0.2)  # the server is still starting
    raise SystemExit("the server does not answer")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("server")
    parser.add_argument("--gap", type=float, default=0, help="milliseconds between packets")
    args = parser.parse_args()

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        sock.connect((args.server, 7000))
        sock.settimeout(1)
        ask(sock, b"ready?")
        for number in range(PACKETS):
            sock.send(number.to_bytes(4, "big") + bytes(996))
            if args.gap:
                time.sleep(args.gap / 1000)
        arrived = ask(sock, b"how many?")
        print(f"{arrived} of {PACKETS} packets arrived")


if __name__ == "__main__":
    main()
