using System.Globalization;

namespace CertLifecycle.Acme;

/// <summary>The order that a run is working on, stored so that a later run can continue it.</summary>
internal sealed class OrderTicket
{
    private readonly IssueContext _context;

    public OrderTicket(IssueContext context)
    {
        _context = context;

        // A ticket that cannot be read counts as no ticket.
        if (context.Ticket?.Split(' ', 3) is not [var timeText, var failuresText, var urlText])
            return;
        if (!int.TryParse(failuresText, CultureInfo.InvariantCulture, out var failures))
            return;
        if (!DateTimeOffset.TryParse(timeText, CultureInfo.InvariantCulture, out var placedAt))
            return;
        if (!Uri.TryCreate(urlText, UriKind.Absolute, out var url))
            return;

        PlacedAt = placedAt;
        InterruptedFailures = failures;
        Url = url;
    }

    public Uri? Url { get; private set; }

    public DateTimeOffset PlacedAt { get; private set; }

    /// <summary>How many orders before this one failed after their run had been interrupted.</summary>
    public int InterruptedFailures { get; set; }

    /// <summary>Stores the order along with the key, and returns the signing request.</summary>
    public Task<ReadOnlyMemory<byte>> CommitAsync(Uri url, DateTimeOffset placedAt, CancellationToken cancellationToken)
    {
        PlacedAt = placedAt;
        Url = url;
        return _context.CommitAsync($"{placedAt:O} {InterruptedFailures} {url.OriginalString}", cancellationToken);
    }
}
