"""Redis Streams, Kafka and MQTT."""
