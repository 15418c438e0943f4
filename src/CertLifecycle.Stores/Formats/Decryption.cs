using System.Formats.Asn1;
using System.Security.Cryptography;
using System.Security.Cryptography.Pkcs;
using System.Text;

namespace CertLifecycle.Stores;

/// <summary>Tries passwords on one file, within a budget of key-derivation work.</summary>
internal sealed class Decryption(CancellationToken cancellationToken)
{
    private const int MaxIterations = 2_000_000;
    private const long Budget = 10_000_000;
    private const string Pbes2Oid = "1.2.840.113549.1.5.13";
    private const string Pbkdf2Oid = "1.2.840.113549.1.5.12";

    private long _spent;

    /// <summary>The ways in which tools have turned one typed password into bytes.</summary>
    public static IEnumerable<string?> Spellings(string? password)
    {
        if (string.IsNullOrEmpty(password))
            return ["", null];

        // OpenSSL before 1.1 took each byte of UTF-8 for a character, and macOS types accents as two.
        return new[]
        {
            password,
            Encoding.Latin1.GetString(Encoding.UTF8.GetBytes(password)),
            Normalize(NormalizationForm.FormC),
            Normalize(NormalizationForm.FormD),
        }.Distinct();

        string Normalize(NormalizationForm form) =>
            Encoding.UTF8.GetString(Encoding.UTF8.GetBytes(password)).Normalize(form);
    }

    public static FormatException WrongPassword(string? password, string subject) =>
        new SoundButClosedException(
            string.IsNullOrEmpty(password)
                ? $"{subject} is protected by a password. Give it."
                : "The password is wrong."
        );

    public static FormatException WrongKeyPassword(string? keyPassword, string? alias) =>
        new SoundButClosedException(
            $"The key{(alias is null ? "" : $" of '{Text.Excerpt(alias, 80)}'")} {(keyPassword is null ? "has a password of its own. Give it as KeyPassword." : "cannot be decrypted: the key password is wrong.")}"
        );

    public static FormatException Unsupported(Exception exception) =>
        new SoundButClosedException(
            $"It is encrypted in a way that .NET cannot undo here ({exception.Message}). Export it again with AES-256."
        );

    public static int ReadIterations(AsnReader reader) =>
        reader.TryReadInt32(out var count) && count is >= 0 and <= MaxIterations ? count : throw TooCostly();

    /// <summary>The iterations of a password-based encryption, from its algorithm identifier.</summary>
    public static int CostOf(AsnReader algorithm)
    {
        var isPbes2 = algorithm.ReadObjectIdentifier() == Pbes2Oid;
        var parameters = algorithm.ReadSequence();
        if (isPbes2)
        {
            var derivation = parameters.ReadSequence();
            if (derivation.ReadObjectIdentifier() != Pbkdf2Oid)
            {
                throw new SoundButClosedException(
                    "It is encrypted with scrypt, or another function that .NET lacks. Export it again with: openssl pkey -aes256"
                );
            }
            parameters = derivation.ReadSequence();
        }

        parameters.ReadEncodedValue();
        return ReadIterations(parameters);
    }

    public void Charge(long iterations)
    {
        cancellationToken.ThrowIfCancellationRequested();
        if ((_spent += iterations) > Budget)
            throw TooCostly();
    }

    /// <summary>Returns plain PKCS#8, or null if no password fits.</summary>
    public byte[]? TryDecryptKey(ReadOnlyMemory<byte> encrypted, IEnumerable<string?> passwords)
    {
        var cost = CostOf(new AsnReader(encrypted, AsnEncodingRules.BER).ReadSequence().ReadSequence());
        foreach (var password in passwords.Distinct())
        {
            Charge(cost);
            try
            {
                return Pkcs8PrivateKeyInfo.DecryptAndDecode(password.AsSpan(), encrypted, out _).Encode();
            }
            catch (CryptographicException exception)
                when (exception.GetBaseException().Message.Contains("algorithm", StringComparison.OrdinalIgnoreCase))
            {
                throw Unsupported(exception.GetBaseException());
            }
            catch (CryptographicException)
            {
                // The next spelling may be the one.
            }
        }

        return null;
    }

    private static SoundButClosedException TooCostly() =>
        new(
            FormattableString.Invariant(
                $"Its password protection asks for over {MaxIterations:N0} iterations in one place, or {Budget:N0} in all. Export it again with fewer."
            )
        );
}
