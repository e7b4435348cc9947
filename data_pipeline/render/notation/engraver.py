"""Engraves the MusicXML on standard input with verovio, and prints the SVG pages as JSON.

It runs as a process of its own, since verovio aborts on some scores, and a user's must not take the editor with it.
The arguments are verovio's options as JSON, and the most pages to print.
"""

import json
import sys

if __name__ == "__main__":
    import verovio

    verovio.enableLog(verovio.LOG_OFF)
    toolkit = verovio.toolkit()
    toolkit.setOptions(json.loads(sys.argv[1]))
    if not toolkit.loadData(sys.stdin.buffer.read().decode()):
        sys.exit(1)
    count = min(toolkit.getPageCount(), int(sys.argv[2]))
    # Verovio may print remarks of its own, so the pages get the last line.
    sys.stdout.write("\n" + json.dumps([toolkit.renderToSVG(number + 1) for number in range(count)]))
