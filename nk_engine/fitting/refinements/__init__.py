"""What may follow the likelihood's fit: less weight for spikes, or a fit by leave-one-out error."""
