"""Pulse waves, conductance responses and pictures of an eye, with known answers."""

import cv2
import numpy as np


def make_ppg(beats_s, rate_hz, dicrotic=0.4, speed=1.0):
    times = np.arange(0, beats_s[-1] + 1 / speed, 1 / rate_hz)
    wave = np.zeros(len(times))
    for beat in beats_s:
        since = np.maximum(times - beat, 0) * speed
        wave += (since / 0.15) ** 3 * np.exp(3 - since / 0.05)
        wave += dicrotic * np.exp(-0.5 * ((since - 0.42) / 0.08) ** 2)
    return wave


def make_response(times, onset_s, amplitude):
    since = np.maximum(times - onset_s, 0)
    shape = (1 - np.exp(-since / 0.7)) ** 2 * np.exp(-since / 4)
    return amplitude * shape / shape.max()


def draw_eye(radius, seed=0, lid_y=50, glint=(0.3, 0.3), squash=1.0, iris=95, size=(320, 240)):
    """An infrared eye whose pupil has the area pi * radius^2 * squash, in pixels of 320 x 240."""
    random = np.random.default_rng(seed)
    y, x = np.mgrid[: size[1], : size[0]] * (240 / size[1])
    dx, dy = x - 160 - random.uniform(-15, 15), y - 120

    def disc(across, down, edge):
        return np.clip(0.5 + edge - np.hypot(across, down), 0, 1)

    image = 190 + (iris - 190) * disc(dx, dy, 70)
    image += (25 - image) * disc(dx / squash, dy, radius)
    image += (255 - image) * disc(dx - glint[0] * radius, dy - glint[1] * radius, 5)
    image[y < lid_y + (x - 160) ** 2 / 500] = 165
    image *= 1 - 0.9 * disc(x, y - 240, 45)  # a corner that the lamp does not reach
    scale = size[1] / 240
    for root in random.uniform(60, 260, 22):
        start = np.array([root, lid_y + (root - 160) ** 2 / 500])
        stop = start + random.uniform([-20, 25], [20, 55])
        cv2.line(image, np.int32(start * scale), np.int32(stop * scale), 20, round(scale))
    return np.clip(image + random.normal(0, 5, image.shape), 0, 255).astype(np.uint8)


def write_video(path, radii, codec="MJPG"):
    """25 frames a second; a radius of None is a closed eye."""
    video = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*codec), 25, (320, 240), False)
    for seed, radius in enumerate(radii):
        video.write(draw_eye(radius or 25, seed, lid_y=50 if radius else 175))
    video.release()
    return path
