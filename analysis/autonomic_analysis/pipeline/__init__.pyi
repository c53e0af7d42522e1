from .dataset import analyze_dataset as analyze_dataset
from .session import analyze_file as analyze_file
