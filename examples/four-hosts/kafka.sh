# One broker in the foreground, from the jars in $KAFKA_HOME/libs. It has no login.
set -eu
cat >kafka.properties <<END
node.id=1
process.roles=broker,controller
listeners=PLAINTEXT://:9092,CONTROLLER://localhost:9093
advertised.listeners=PLAINTEXT://$KAFKA_BROKERS
controller.listener.names=CONTROLLER
controller.quorum.voters=1@localhost:9093
log.dirs=kafka-data
offsets.topic.replication.factor=1
offsets.topic.num.partitions=1
group.initial.rebalance.delay.ms=0
END
export CLASSPATH="$KAFKA_HOME/libs/*"
java kafka.tools.StorageTool format --ignore-formatted --cluster-id=Zm91ciBob3N0cyBrYWZrYQ --config=kafka.properties
exec java -Xmx512m kafka.Kafka kafka.properties
