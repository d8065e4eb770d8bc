"""llama.cpp's server on loopback, from the xllamacpp package, which pip installs without a compiler."""

import argparse
import os
import signal


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", help="a GGUF file")
    parser.add_argument("--port", type=int, required=True)
    parser.add_argument("--alias", required=True, help="the model's name in requests")
    parser.add_argument("--parallel", type=int, default=16, help="how many samples are written at once")
    parser.add_argument("--context", type=int, default=256, help="the most tokens of a prompt and its reply")
    # The trainer follows OMP_NUM_THREADS too, so one variable lets several runs share a machine.
    threads = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0] or min(4, os.cpu_count() or 1)
    parser.add_argument("--threads", type=int, default=threads)
    arguments = parser.parse_args()

    # Several servers share the cores, so a waiting thread must sleep. OpenMP reads this when it is loaded.
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")
    from xllamacpp import CommonParams, Server

    params = CommonParams()
    params.model.path = arguments.model
    params.model_alias = {arguments.alias}
    params.hostnames = ["127.0.0.1"]
    params.port = arguments.port
    params.offline = True
    params.ui = False
    params.n_parallel = arguments.parallel
    params.n_ctx = arguments.parallel * arguments.context
    # Each server would otherwise keep up to 8 GB of past prompts in memory.
    params.cache_ram_mib = 0
    params.cpuparams.n_threads = params.cpuparams_batch.n_threads = arguments.threads
    server = Server(params)
    print(f"listening on {server.listening_address}", flush=True)
    signal.pause()


if __name__ == "__main__":
    main()
