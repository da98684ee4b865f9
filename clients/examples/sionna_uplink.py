"""A coded 5G uplink in Sionna, whose TPMIs and layers a live loop chooses from delivered bits.

    pip install torch sionna-no-rt ./clients/python
    python sionna_uplink.py [URL] [--users 3] [--snr-db 5] [--seed 0]

The link has CDL-C channels, pilots, an LMMSE receiver, LDPC codes and a simple link adaptation. The
loop never sees a channel. For comparison, `solve` is given the true ones.
"""

import argparse
import functools
import os

import numpy as np
import torch
from sionna import phy
from sionna.phy import nr
from sionna.phy.channel import tr38901

from mimoloop_client import Client

ANTENNAS, RX_ANTENNAS, RESOURCE_BLOCKS, CARRIER_HZ = 4, 8, 4, 3.5e9
SCHEMES = range(3, 29)  # of the 64-QAM table; Sionna's codes have no rate below 1/5
MARGIN = 0.75  # the share of a layer's capacity that the link adaptation counts on
REPORTS, TEST_SLOTS = 200, 30


def configuration(user=0, layers=ANTENNAS, tpmi=0, scheme=SCHEMES[0]):
    config = nr.PUSCHConfig(num_antenna_ports=ANTENNAS, precoding="codebook", n_rnti=user + 1)
    config.carrier.subcarrier_spacing, config.carrier.n_size_grid = 30, RESOURCE_BLOCKS
    config.num_layers, config.tpmi, config.tb.mcs_index = layers, tpmi, scheme
    config.dmrs.config_type, config.dmrs.length, config.dmrs.num_cdm_groups_without_data = 2, 2, 3
    config.dmrs.dmrs_port_set = [2 * user + port for port in (0, 1, 6, 7)[:layers]]
    return config


@functools.cache
def precoder(layers, tpmi):
    """Sionna's own matrix for a TPMI, with a column of zeros for each layer that is off."""
    matrix = np.asarray(configuration(layers=layers, tpmi=tpmi).precoding_matrix)
    return torch.tensor(np.pad(matrix, [(0, 0), (0, ANTENNAS - layers)]), dtype=torch.complex64)


@functools.cache
def efficiency(scheme):
    block = configuration(scheme=scheme).tb
    return float(block.num_bits_per_symbol) * float(block.target_coderate)


@functools.cache
class Codec:
    """One transport block, to and from its layers' symbols."""

    def __init__(self, layers, scheme):
        config = configuration(layers=layers, scheme=scheme)
        order, rate = int(config.tb.num_bits_per_symbol), float(config.tb.target_coderate)
        self.layers, self.size = layers, int(config.tb_size)
        self._encoder = nr.TBEncoder(self.size, config.num_coded_bits, rate, order, layers)
        self._decoder = nr.TBDecoder(self._encoder)
        self._mapper = phy.mapping.Mapper("qam", order)
        self._demapper = phy.mapping.Demapper("maxlog", "qam", order)

    def encode(self):
        bits = phy.mapping.BinarySource()([1, self.size])
        return self._mapper(self._encoder(bits)).reshape(-1, self.layers).T

    def delivered_bits(self, symbols, noise):
        _, is_intact = self._decoder(self._demapper(symbols.reshape(1, -1), noise.reshape(1, -1)))
        return self.size * bool(is_intact)


class Uplink:
    def __init__(self, users, snr_db):
        configs = [configuration(user) for user in range(users)]
        grid = nr.PUSCHTransmitter(configs).resource_grid
        self._onto_grid, self._data_length = (
            phy.ofdm.ResourceGridMapper(grid),
            grid.num_data_symbols,
        )
        self._estimator = nr.PUSCHLSChannelEstimator(grid, 2, 0, 3, interpolation_type="lin")
        self._is_data = torch.tensor(~np.asarray(configs[0].dmrs_mask).T)
        channels = torch.stack([draw_channel(grid) for _ in range(users)])
        self.channels = channels * 10 ** (snr_db / 20) / channels.abs().square().mean().sqrt()

    def _slot(self, symbols, choices):
        """Each data resource's equalised symbols and their noise: (resources, layers), by user."""
        precoders = torch.stack([precoder(**choice) for choice in choices])
        sent = self._onto_grid(symbols[None])[0]
        received = torch.einsum("knmf,kml,klsf->nsf", self.channels, precoders, sent)
        received = received + phy.utils.complex_normal(received.shape)
        estimates, errors = self._estimator(received[None, None], torch.tensor(1.0))
        is_on = precoders.abs().sum(dim=1) > 0
        estimates, errors = (
            part.expand(estimates.shape)[0, 0][:, is_on][..., self._is_data].permute(2, 0, 1)
            for part in (estimates, errors)
        )
        noise = torch.diag_embed(1 + errors.sum(dim=-1)).to(estimates.dtype)
        equalised = phy.mimo.lmmse_equalizer(received[:, self._is_data].T, estimates, noise)
        layers = [choice["layers"] for choice in choices]
        return list(zip(*(part.split(layers, dim=1) for part in equalised), strict=True))

    def delivered_bits(self, choices):
        """A slot of pilots sets each user's scheme, and the next carries its transport block."""
        symbols = torch.zeros(len(choices), ANTENNAS, self._data_length, dtype=torch.complex64)
        codecs = []
        for user, (_, noise) in enumerate(self._slot(symbols, choices)):
            usable = MARGIN * float(torch.log2(1 + 1 / noise).mean())
            scheme = max((own for own in SCHEMES if efficiency(own) <= usable), default=SCHEMES[0])
            codecs.append(codec := Codec(choices[user]["layers"], scheme))
            symbols[user, : codec.layers] = codec.encode()
        pairs = zip(codecs, self._slot(symbols, choices), strict=True)
        return sum(codec.delivered_bits(*equalised) for codec, equalised in pairs)


def draw_channel(grid):
    """(receive antennas, antennas, subcarriers), of a user that faces a random way."""

    def array(size):
        return tr38901.AntennaArray(1, size // 2, "dual", "cross", "omni", CARRIER_HZ)

    def facing():
        return torch.tensor([phy.config.np_rng.uniform(-np.pi, np.pi), 0.0, 0.0])

    ends = array(ANTENNAS), array(RX_ANTENNAS)
    model = tr38901.CDL(
        "C", 100e-9, CARRIER_HZ, *ends, "uplink", ut_orientation=facing(), bs_orientation=facing()
    )
    frequencies = phy.channel.subcarrier_frequencies(grid.fft_size, grid.subcarrier_spacing)
    return phy.channel.cir_to_ofdm_channel(frequencies, *model(1, 1, 1.0))[0, 0, :, 0, :, 0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("url", nargs="?", default="http://127.0.0.1:8000")
    parser.add_argument("--users", type=int, choices=(1, 2, 3), default=3, help="4 pilots each")
    parser.add_argument("--snr-db", type=float, default=5.0)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    phy.config.seed = options.seed
    torch.set_num_threads(1)
    link = Uplink(options.users, options.snr_db)

    with Client(options.url, os.environ.get("MIMOLOOP_API_KEY")) as client:
        loop = client.create_loop([ANTENNAS] * options.users, precoding="nr", name="Sionna example")
        with loop.frame(stream=True) as frame:
            start = frame.choices
            for _ in range(REPORTS):
                frame.step(link.delivered_bits(frame.choices))
        learnt = [radio.choice for radio in loop.status().radios]
        receiver = {"kind": "mmse", "mcs": "nr-64qam", "margin": MARGIN}
        band = {"axes": "knmf", "subcarrier": "all"}
        solved = client.solve(link.channels.numpy(), receiver=receiver, precoding="nr", **band)

    bits = {}
    for name, choices in {"start": start, "learnt": learnt, "solve": solved.choices}.items():
        bits[name] = np.mean([link.delivered_bits(choices) for _ in range(TEST_SLOTS)])
        named = ", ".join("{layers} x TPMI {tpmi}".format(**choice) for choice in choices)
        print(f"{name:<7}{bits[name]:>7,.0f} bits a slot   {named}")
    print(
        f"after {REPORTS} reports, the share of solve's bits: {bits['learnt'] / bits['solve']:.3f}"
    )


if __name__ == "__main__":
    main()
