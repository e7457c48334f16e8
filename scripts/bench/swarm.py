"""One member of a closed BitTorrent swarm.

    swarm.py make TORRENT FILE
    swarm.py seed|super-seed|fetch TORRENT FILE ADDRESS PEER...

A member prints "ready", dials its peers on SIGUSR1, and seeds until it is
killed. A fetched file gets its name only when it is whole.
"""

import os
import signal
import sys
import time

import libtorrent as lt

PORT = 6881
PIECE_SIZE = 256 << 10


def make(torrent, path):
    files = lt.file_storage()
    lt.add_files(files, path)
    creator = lt.create_torrent(files, PIECE_SIZE, lt.create_torrent.v1_only)
    lt.set_piece_hashes(creator, os.path.dirname(path))
    with open(torrent, "wb") as out:
        out.write(lt.bencode(creator.generate()))


def settings(address):
    return {
        "listen_interfaces": f"{address}:{PORT}",
        "enable_dht": False,
        "enable_lsd": False,
        "enable_upnp": False,
        "enable_natpmp": False,
        "enable_outgoing_utp": False,
        "enable_incoming_utp": False,
        "out_enc_policy": int(lt.enc_policy.disabled),
        "in_enc_policy": int(lt.enc_policy.disabled),
        "alert_mask": lt.alert.category_t.status_notification,
        "unchoke_slots_limit": -1,
        "connection_speed": 500,
        "torrent_connect_boost": 100,
        "smooth_connects": False,
        "tick_interval": 20,
        "aio_threads": 1,
    }


def join(role, torrent, path, address, *peers):
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
    session = lt.session(settings(address))
    params = lt.add_torrent_params()
    params.ti = lt.torrent_info(torrent)
    params.flags &= ~(lt.torrent_flags.paused | lt.torrent_flags.auto_managed)
    params.save_path = os.path.dirname(path)
    if role == "fetch":
        params.save_path = os.path.join(params.save_path, "partial")
    if role == "super-seed":
        params.flags |= lt.torrent_flags.super_seeding
    handle = session.add_torrent(params)
    while handle.status().state not in (lt.torrent_status.downloading, lt.torrent_status.seeding):
        time.sleep(0.02)
    print("ready", flush=True)

    signal.sigwait([signal.SIGUSR1])
    for peer in peers:
        handle.connect_peer((peer, PORT))
    if role == "fetch":
        while not any(isinstance(alert, lt.torrent_finished_alert) for alert in session.pop_alerts()):
            session.wait_for_alert(1000)
        os.link(os.path.join(params.save_path, os.path.basename(path)), path)
    signal.pause()


if sys.argv[1] == "make":
    make(*sys.argv[2:])
else:
    join(*sys.argv[1:])
