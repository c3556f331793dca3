"""The database as the newest migration leaves it, a module for each subject."""

from twintap.history.schema.alarms import alarm_claims as alarm_claims
from twintap.history.schema.alarms import alarm_paths as alarm_paths
from twintap.history.schema.alarms import alarms as alarms
from twintap.history.schema.alarms import maintenance as maintenance
from twintap.history.schema.alarms import recordings as recordings
from twintap.history.schema.base import metadata as metadata
from twintap.history.schema.crew import crew as crew
from twintap.history.schema.crew import leases as leases
from twintap.history.schema.outbox import deliveries as deliveries
from twintap.history.schema.outbox import messages as messages
from twintap.history.schema.presence import presence as presence
from twintap.history.schema.readings import days as days
from twintap.history.schema.readings import events as events
from twintap.history.schema.readings import hours as hours
from twintap.history.schema.readings import hours_by_minute as hours_by_minute
from twintap.history.schema.readings import lip_sync as lip_sync
from twintap.history.schema.readings import loudness as loudness
from twintap.history.schema.readings import minutes as minutes
from twintap.history.schema.readings import opinions as opinions
from twintap.history.schema.readings import paths as paths
from twintap.history.schema.readings import readings as readings
from twintap.history.schema.readings import runs as runs
from twintap.history.schema.readings import transport_grades as transport_grades
from twintap.history.schema.streams import carriers as carriers
from twintap.history.schema.streams import stream_seconds as stream_seconds
