from scipy.signal import wiener

import restorecli


class LocalWiener(restorecli.AdaptivePrior):
    def denoise(self, picture, variance):
        return wiener(picture, (1, 5, 5), variance.mean())
