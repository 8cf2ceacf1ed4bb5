"""The containers of bags, read as far as they go.

rosbags decodes the messages. Its readers are not used, because they need the index that a power
loss leaves unwritten, and keep an entry in memory for every message of a ROS 1 bag.
"""
